-- Before an upload: the cap that the owner is at, if any. A repeated request is never held to the caps.
if request.idempotency_key and call('HEXISTS', idempotency_key(request.owner), request.idempotency_key) == 1 then
  return cjson.encode({})
end
return cjson.encode({ refused = cap_passed(1) })
