-- Files are about to be written for a job that does not exist yet. They go unless it comes to exist in time.
call('ZADD', LITTER, now + request.patience_ms, request.id)
return cjson.encode({})
