local before = request.before and '(' .. request.before or '+inf'
local ids = call('ZREVRANGEBYSCORE', index_key(request.owner, request.state), before, '-inf', 'LIMIT', 0, request.limit)
local jobs = {}
for i, id in ipairs(ids) do jobs[i] = described(load(id)) end
return cjson.encode({ jobs = jobs })
