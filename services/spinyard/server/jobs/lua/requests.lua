-- The steps that users ask for, and the upkeep that every gateway runs.

-- Jobs are changed in runs of this many, so that no step keeps Redis from others for long.
local RUN = 100
-- New jobs stop short of Redis's memory limit, so that those accepted have room to finish.
local FULL_SHARE = 0.9
-- What a job is made from, and a retry inherits.
local GIVEN = {'owner', 'spec', 'start', 'solver', 'worker', 'priority', 'problem', 'recipe', 'checked', 'scopes',
  'batch', 'position'}

local function memory()
  local info = redis.call('INFO', 'memory')
  return tonumber(string.match(info, 'used_memory:(%d+)')), tonumber(string.match(info, 'maxmemory:(%d+)'))
end

local function refusal(user, a, queued)
  local used, most = memory()
  if most > 0 and used > most * FULL_SHARE then return {'full'} end
  local limit = tonumber(call('HGET', 'user:' .. user, 'max_queued_jobs') or a.default_max_queued_jobs)
  if queued and unfinished_count('owner:' .. user) >= limit then return {'limit', limit} end
end

local function create(id, given, a)
  local job = job_of(id)
  local fields = {
    version = FORMAT_VERSION, sequence = call('INCR', 'sequence'), created = a.created or now,
    max_attempts = a.max_attempts, default_budget = a.default_budget,
  }
  for _, field in ipairs(GIVEN) do fields[field] = given[field] or nil end
  set(job, fields)
  use_blob(job.problem)
  add_user(job.owner)
  call('SETNX', 'version', FORMAT_VERSION)
  if job.batch then
    call('ZADD', 'items:' .. job.batch, job.position, id)
    topics['batch:' .. job.batch] = true
  end
  return job
end

local function start(job, message)
  if not reuse_formulation(job) then
    enqueue(job, FORMULATOR)
    move(job, 'queued', message)
  end
end

local function item_at(batch, position)
  return call('ZRANGEBYSCORE', 'items:' .. batch, position, position)[1]
end

local function create_batch(a)
  if call('EXISTS', 'batch:' .. a.batch) == 1 then return end
  call('HSET', 'batch:' .. a.batch, 'version', FORMAT_VERSION, 'owner', a.owner, 'name', a.batch_name,
    'created', a.created or now, 'fingerprint', a.fingerprint or '')
  local sequence = call('INCR', 'sequence')
  call('ZADD', 'batches:all', sequence, a.batch)
  call('ZADD', 'batches:owner:' .. a.owner, sequence, a.batch)
end

function steps.submit(a)
  local earlier, fingerprint
  if a.batch then
    earlier, fingerprint = item_at(a.batch, a.position), call('HGET', 'batch:' .. a.batch, 'fingerprint')
  else
    earlier = a.key and call('HGET', 'keys:' .. a.owner, a.key) or job_of(a.id).state and a.id
    fingerprint = earlier and job_of(earlier).fingerprint
  end
  if fingerprint and fingerprint ~= a.fingerprint then return {'conflict'} end
  if earlier then return {'stored', describe(job_of(earlier))} end
  local refused = refusal(a.owner, a, true)
  if refused then return refused end
  if not store_blob(a.problem, a, 'content') then return {'missing'} end
  if a.batch then create_batch(a) end
  local job = create(a.id, a, a)
  if a.key then
    set(job, {key = a.key, fingerprint = a.fingerprint})
    call('HSET', 'keys:' .. a.owner, a.key, a.id)
  end
  start(job, '')
  return {'stored', describe(job)}
end

function steps.import(a)
  local job = job_of(a.id)
  if job.state then return job.owner == a.owner and {'present', describe(job)} or {'conflict'} end
  local refused = refusal(a.owner, a, not FINAL[a.state])
  if refused then return refused end
  if not store_blob(a.problem, a, 'content') then return {'missing'} end
  if a.batch then
    local owner = call('HGET', 'batch:' .. a.batch, 'owner')
    if owner and (owner ~= a.owner or item_at(a.batch, a.position)) then
      a.scopes, a.batch, a.position = string.gsub(a.scopes, ' batch:%w+', ''), nil, nil
    else
      create_batch(a)
    end
  end
  job = create(a.id, a, a)
  for _, part in ipairs({'result', 'checkpoint'}) do
    if store_blob(part .. ':' .. a.id, a, part) then set(job, {[part] = use_blob(part .. ':' .. a.id)}) end
  end
  if FINAL[a.state] then
    finish(job, a.state, 'imported')
    set(job, {started = a.started, finished = a.finished, attempts = a.attempts, failure = a.failure,
      summary = a.summary})
  else
    start(job, 'imported')
  end
  return {'stored', describe(job)}
end

local function cancel(job)
  if FINAL[job.state] or job.cancel then return end
  set(job, {cancel = 1})
  if job.queue ~= FORMULATOR and job.holder or must_run_to_cancel(job) then
    if not job.holder then enqueue(job, job.queue) end
    add_event(job, 'm', 'cancelling')
  else
    finish(job, 'cancelled', '')
  end
end

local function leave_batch(job)
  local batch = job.batch
  call('ZREM', 'items:' .. batch, job.id)
  call('ZREM', index_key('batch:' .. batch, job.state), job.id)
  set(job, {batch = false, position = false, scopes = string.gsub(job.scopes, ' batch:%w+', '')})
  topics['batch:' .. batch] = true
  if call('EXISTS', 'items:' .. batch) == 0 then
    call('DEL', 'batch:' .. batch)
    call('ZREM', 'batches:all', batch)
    call('ZREM', 'batches:owner:' .. job.owner, batch)
  end
end

local function delete(job)
  if job.batch then leave_batch(job) end
  unindex(job)
  drop_blob(job.problem)
  drop_blob(job.result)
  drop_blob(job.explanation)
  -- A formulation holds its problem too, so one that only waits to be reused goes as well.
  if not blob_exists('explanation:' .. job.recipe) then call('UNLINK', 'blob:formulation:' .. job.recipe) end
  if job.key then call('HDEL', 'keys:' .. job.owner, job.key) end
  call('ZREM', 'finished', job.id)
  call('UNLINK', 'job:' .. job.id)
  call('UNLINK', 'events:' .. job.id)
end

-- Another user's job looks just like one that does not exist. An admin's call names no `user`.
local function on_job(step)
  return function(a)
    local job = job_of(a.id)
    return job.state and (not a.user or job.owner == a.user) and step(job, a)
  end
end

local function on_batch(step)
  return function(a)
    local owner = call('HGET', 'batch:' .. a.id, 'owner')
    return owner and (not a.user or owner == a.user) and step(a, owner)
  end
end

steps.get = on_job(function(job, a)
  local blobs = {}
  for part in words(a.parts) do table.insert(blobs, describe_blob(job[part])) end
  return {describe(job), job.start, job.best, blobs}
end)

steps.events = on_job(function(job, a)
  local dropped = job.events - call('LLEN', 'events:' .. job.id)
  local first = math.max(math.min(a.after, job.events) - dropped, 0)
  return {describe(job), dropped + first + 1, call('LRANGE', 'events:' .. job.id, first, first + RUN - 1)}
end)

steps.cancel = on_job(function(job)
  cancel(job)
  return describe(job)
end)

steps.delete = on_job(function(job)
  if FINAL[job.state] then delete(job) end
  return job.state
end)

-- Walks the smallest of the scopes, newest first, and keeps the jobs that are in the others too.
-- Returns them, and the sequence number to go on from if there may be more.
function steps.list(a)
  local scopes, walked, least = {}, nil, math.huge
  for scope in words(a.scopes) do
    local size = 0
    for state in words(a.states) do size = size + call('ZCARD', index_key(scope, state)) end
    if size < least then walked, least = scope, size end
    table.insert(scopes, scope)
  end
  local limit, candidates = tonumber(a.limit), {}
  local reach = #scopes == 1 and limit or math.max(limit, 2 * RUN)
  for state in words(a.states) do
    local found = call('ZREVRANGEBYSCORE', index_key(walked, state), '(' .. a.before, 0, 'WITHSCORES', 'LIMIT', 0,
      reach + 1)
    for position = 1, #found, 2 do
      table.insert(candidates, {id = found[position], sequence = tonumber(found[position + 1]), state = state})
    end
  end
  table.sort(candidates, function(one, other) return one.sequence > other.sequence end)
  local jobs = {}
  for position, candidate in ipairs(candidates) do
    local matches = true
    for _, scope in ipairs(scopes) do
      matches = matches and (scope == walked or call('ZSCORE', index_key(scope, candidate.state), candidate.id))
    end
    if position > reach or matches and #jobs == limit then return {jobs, candidate.sequence + 1} end
    if matches then table.insert(jobs, a.ids_only and candidate.id or describe(job_of(candidate.id))) end
  end
  return {jobs, false}
end

local function describe_batch(id)
  local fields = call('HMGET', 'batch:' .. id, 'version', 'owner', 'name', 'created')
  return {id, state_counts('batch:' .. id), unpack(fields)}
end

steps.get_batch = on_batch(function(a)
  return describe_batch(a.id)
end)

function steps.list_batches(a)
  local found = call('ZREVRANGEBYSCORE', 'batches:' .. a.scope, '(' .. a.before, 0, 'WITHSCORES', 'LIMIT', 0,
    a.limit + 1)
  local batches = {}
  for position = 1, math.min(#found, 2 * a.limit), 2 do table.insert(batches, describe_batch(found[position])) end
  return {batches, #found > 2 * a.limit and found[#found] + 1}
end

-- Makes a step that visits the next run of a batch's items. It returns what `visit` gave for each,
-- and the position to go on from if there may be more.
local function on_items(visit)
  return on_batch(function(a)
    local found = call('ZRANGEBYSCORE', 'items:' .. a.id, a.from, '+inf', 'WITHSCORES', 'LIMIT', 0, RUN)
    local replies = {}
    for position = 1, #found, 2 do replies[#replies + 1] = visit(job_of(found[position]), a) end
    return {replies, #found == 2 * RUN and found[#found] + 1}
  end)
end

steps.batch_jobs = on_items(describe)

steps.cancel_batch = on_items(cancel)

steps.delete_batch = on_items(function(job)
  if FINAL[job.state] then delete(job) end
end)

steps.retry_batch = on_items(function(job, a)
  -- The new job carries the call's nonce, so a repeat of the call counts it and does not retry it again.
  if job.nonce == a.nonce then return {'stored'} end
  if job.state ~= 'failed' then return end
  local refused = refusal(job.owner, a, true)
  if refused then return refused end
  local retry = create(string.sub(redis.sha1hex(job.id .. a.nonce), 1, #job.id), job, a)
  set(retry, {nonce = a.nonce})
  start(retry, 'retrying job ' .. job.id)
  leave_batch(job)
  add_event(job, 'm', 'retried as job ' .. retry.id)
  return {'stored'}
end)

local function due(key, time)
  return call('ZRANGEBYSCORE', key, '-inf', time, 'LIMIT', 0, RUN)
end

-- Returns the jobs whose leases it ended, and whether more is due.
function steps.upkeep(a)
  local expired = a.reap and due('leases', now) or {}
  for _, id in ipairs(expired) do
    local job = job_of(id)
    count('expired_leases', job.queue)
    interrupt(job, 'its ' .. (job.queue == FORMULATOR and 'gateway' or 'worker') .. ' stopped answering')
  end
  local rested = due('parked', now)
  for _, id in ipairs(rested) do
    local job = job_of(id)
    enqueue(job, job.queue)
  end
  local old = due('finished', now - a.retention_ms)
  for _, id in ipairs(old) do delete(job_of(id)) end
  for _, queue in ipairs(WORKERS) do
    call_volatile('ZREMRANGEBYSCORE', 'workers:' .. queue, '-inf', '(' .. now)
    wake(queue)
  end
  wake(FORMULATOR)
  return {expired, #expired == RUN or #rested == RUN or #old == RUN}
end

function steps.workers()
  local workers = {}
  for _, queue in ipairs(WORKERS) do
    table.insert(workers, {queue, call('ZRANGEBYSCORE', 'workers:' .. queue, now, '+inf')})
  end
  return workers
end

function steps.statistics()
  local queues, silences, reports = {}, {}, {}
  for _, id in ipairs(call('ZRANGE', 'leases', 0, -1)) do
    local job = job_of(id)
    table.insert(silences, {job.queue, now - job.reported})
    if job.gauge and job.progress then table.insert(reports, {job.gauge, job.progress}) end
  end
  for _, queue in ipairs({FORMULATOR, unpack(WORKERS)}) do
    local oldest = call('ZRANGE', 'waiting:' .. queue, 0, 0, 'WITHSCORES')[2]
    table.insert(queues, {queue, call('ZCARD', 'waiting:' .. queue), now - (oldest or now)})
  end
  return {call('HGETALL', 'metrics'), queues, silences, reports, call('ZCARD', 'parked'), memory()}
end
