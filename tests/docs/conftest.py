from tests.ergolp.shared_services import no_ambient_service, open_service

__all__ = ["no_ambient_service", "open_service"]
