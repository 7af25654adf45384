local job = load(request.id)
if not job then return cjson.encode({}) end
if job.state == 'queued' then
  update(job, { cancel_requested = 1 })
  append_log(job.id, 'Cancelled while it was queued.\n')
  conclude(job, 'cancelled')
elseif job.state == 'running' and not job.cancel_requested then
  update(job, { cancel_requested = 1 })
  set_state(job, 'running')
end
return cjson.encode({ job = job })
