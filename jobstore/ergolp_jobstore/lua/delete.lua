-- The record goes now. The files are noted as litter, in case the caller dies or a worker is still writing.
local job = load(request.id)
if not job then return cjson.encode({}) end
withdraw(job)
for _, owner in ipairs({ EVERYONE, job.owner }) do
  call('ZREM', index_key(owner, 'all'), job.id)
  call('ZREM', index_key(owner, job.state), job.id)
end
if job.idempotency_key then call('HDEL', idempotency_key(job.owner), job.idempotency_key) end
charge(job, -job.bytes)
call('ZREM', ENDED, job.id)
call('ZREM', UNARCHIVED, job.id)
call('DEL', job_key(job.id), log_key(job.id), progress_key(job.id), RQ_JOB .. rq_id(job, job.attempts))
call('ZADD', LITTER, now + request.patience_ms, job.id)
announce('ended', job.id)
return cjson.encode({ job = job })
