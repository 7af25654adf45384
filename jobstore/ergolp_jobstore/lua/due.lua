-- The ids in one of the timed sets whose time lies at least age_ms back.
local key = ({ ended = ENDED, unarchived = UNARCHIVED, litter = LITTER })[request.set]
return cjson.encode({ ids = call('ZRANGEBYSCORE', key, '-inf', now - request.age_ms, 'LIMIT', 0, request.limit) })
