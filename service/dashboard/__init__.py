"""The dashboard and the API reference."""

from fastapi import APIRouter

router = APIRouter()
