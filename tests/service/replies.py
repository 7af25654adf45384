def problem(reply, status, code):
    """The body of a reply that must be this problem."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert ("retry-after" in reply.headers) == (status in (429, 503))
    body = reply.json()
    assert (body["status"], body["code"]) == (status, code), body
    return body
