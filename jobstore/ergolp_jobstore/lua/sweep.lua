-- Take jobs back from workers whose lease has run out, or from one that is known to be dead.
local ids = call('ZRANGEBYSCORE', LEASES, '-inf', now, 'LIMIT', 0, 100)
if request.worker then ids = { call('HGET', HOLDING, request.worker) or nil } end
local jobs = {}
for i, id in ipairs(ids) do
  jobs[i] = load(id)
  release(jobs[i], 'worker ' .. jobs[i].worker .. ' stopped answering (killed, out of memory or cut off)', true)
end
return cjson.encode({ jobs = jobs })
