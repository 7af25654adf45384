"""`ergolp serve`: the API, the workers and an embedded Redis under one supervisor."""
