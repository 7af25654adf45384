-- Choosing a job and leasing it are one step, so there is no moment at which a dying worker could lose it.
local function next_job()
  for _, priority in ipairs(PRIORITIES) do
    local line = turns(request.device, priority)[1]
    if line then return load(line.first) end
  end
end

local held = call('HGET', HOLDING, request.worker) -- Set only if the reply to its last claim never arrived.
local job = held and load(held) or next_job()
if not job then
  call('DEL', wake_key(request.device))
  return cjson.encode({})
end
if held then
  save_rq_job(job, job.attempts)
  update(job, { report = 0 })
else
  leave_line(job)
  call('HSET', SERVED, job.priority .. ':' .. job.owner, call('HINCRBY', META, 'turns', 1))
  call('HSET', HOLDING, request.worker, job.id)
  update(job, { attempts = job.attempts + 1, worker = request.worker, started_at = job.started_at or now, report = 0 })
  set_state(job, 'running')
end
call('ZADD', LEASES, now + request.lease_ms, job.id)
return cjson.encode({ job = job })
