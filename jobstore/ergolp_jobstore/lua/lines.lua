-- Put before every script: how jobs wait, take turns, run and end.

local function devices_for(job)
  return job.needs_cuda and { 'cuda' } or { 'cuda', 'cpu' }
end

-- Each attempt is an RQ job of its own, so that a worker presumed dead tidies up only its own.
local function rq_id(job, attempt) return job.id .. '-' .. attempt end

-- The task's path is part of the stored format. Workers of the first release import it; later ones do not.
local function save_rq_job(job, attempt)
  call('HSET', RQ_JOB .. rq_id(job, attempt),
    'data', '["worker.task.solve_job", null, ["' .. job.id .. '"], {}]', 'description', 'solve ' .. job.id,
    'origin', RQ_QUEUE_NAME, 'status', 'queued', 'timeout', -1, 'result_ttl', 0, 'failure_ttl', 60)
end

local function enqueue(job)
  for _, device in ipairs(devices_for(job)) do
    call('ZADD', line_key(device, job.priority, job.owner), job.number, job.id)
    call('SADD', owners_key(device, job.priority), job.owner)
    call('LPUSH', wake_key(device), 1)
    call('LTRIM', wake_key(device), 0, MOST_WAKE_TOKENS - 1)
  end
  save_rq_job(job, job.attempts + 1)
  call('RPUSH', RQ_QUEUE, rq_id(job, job.attempts + 1))
  set_state(job, 'queued')
end

local function leave_line(job)
  for _, device in ipairs(devices_for(job)) do
    local line = line_key(device, job.priority, job.owner)
    call('ZREM', line, job.id)
    if call('EXISTS', line) == 0 then call('SREM', owners_key(device, job.priority), job.owner) end
  end
  call('LREM', RQ_QUEUE, 1, rq_id(job, job.attempts + 1))
end

-- Take a job out of the line or away from its worker.
local function withdraw(job)
  if job.state == 'queued' then
    leave_line(job)
    call('DEL', RQ_JOB .. rq_id(job, job.attempts + 1))
  elseif job.state == 'running' then
    call('ZREM', LEASES, job.id)
    call('HDEL', HOLDING, job.worker)
  end
end

local function conclude(job, state)
  withdraw(job)
  update(job, { finished_at = now, checkpoint = false })
  call('ZADD', ENDED, now, job.id)
  call('ZADD', UNARCHIVED, now, job.id)
  count('ended:' .. state)
  set_state(job, state, 'ended')
end

-- The running attempt gave no answer. It counts against the job only if it was a fault.
local function release(job, reason, is_fault)
  call('DEL', RQ_JOB .. rq_id(job, job.attempts))
  append_log(job.id, 'Attempt ' .. job.attempts .. ' ended: ' .. reason .. '.\n')
  if is_fault then update(job, { faults = (job.faults or 0) + 1 }) end
  if job.cancel_requested then
    conclude(job, 'cancelled')
  elseif tonumber(job.faults or 0) >= request.max_attempts and is_fault then
    update(job, { error = 'gave up after ' .. job.attempts .. ' attempts; in the last, ' .. reason })
    append_log(job.id, 'Failed: ' .. job.error .. '.\n')
    conclude(job, 'failed')
  else
    withdraw(job)
    update(job, { worker = false })
    call('HDEL', SERVED, job.priority .. ':' .. job.owner) -- The owner gets its turn back.
    count('retries')
    enqueue(job)
  end
end

-- The owners who wait in one priority, in the order of their turns: whoever was served longest ago is first.
local function turns(device, priority)
  local lines = {}
  for _, owner in ipairs(call('SMEMBERS', owners_key(device, priority))) do
    local key = line_key(device, priority, owner)
    local first = call('ZRANGE', key, 0, 0, 'WITHSCORES')
    local served = tonumber(call('HGET', SERVED, priority .. ':' .. owner) or 0)
    table.insert(lines, { owner = owner, key = key, first = first[1], since = tonumber(first[2]), served = served })
  end
  table.sort(lines, function(a, b) return a.served < b.served or (a.served == b.served and a.since < b.since) end)
  return lines
end

-- 1 for the job that is next, were one worker to take them all. A CUDA worker's lines hold every job.
local known_turns = {}
local function queue_position(job)
  local rank = call('ZRANK', line_key('cuda', job.priority, job.owner), job.id)
  local position, rounds = 1, rank + 1
  for _, priority in ipairs(PRIORITIES) do
    known_turns[priority] = known_turns[priority] or turns('cuda', priority)
    for _, line in ipairs(known_turns[priority]) do
      line.length = line.length or call('ZCARD', line.key)
      if priority == job.priority and line.owner == job.owner then rounds = rank end
      position = position + (priority == job.priority and math.min(line.length, rounds) or line.length)
    end
    if priority == job.priority then return position end
  end
end

local function described(job)
  if job.state == 'queued' then job.queue_position = queue_position(job) end
  return job
end
