call('HSETNX', KEY_NAMES, request.name, request.hash)
if call('HGET', KEY_NAMES, request.name) ~= request.hash then return cjson.encode({ created = false }) end
call('HSET', KEYS_BY_HASH, request.hash, request.record)
call('HSET', META, 'secured', 1)
return cjson.encode({ created = true })
