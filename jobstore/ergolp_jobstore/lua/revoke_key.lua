local hash = call('HGET', KEY_NAMES, request.name)
if not hash then return cjson.encode({ revoked = false }) end
call('HDEL', KEY_NAMES, request.name)
call('HDEL', KEYS_BY_HASH, hash)
return cjson.encode({ revoked = true })
