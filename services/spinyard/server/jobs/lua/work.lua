-- The steps of whoever works on a job: a worker, or a gateway's dispatcher.

local REUSES_PER_CLAIM = 100

local function next_job(queue, skipped)
  local skip, skip_count = {}, 0
  for user in words(skipped) do skip[user], skip_count = true, skip_count + 1 end
  for _, line in ipairs(call('ZRANGE', 'turns:' .. queue, 0, skip_count)) do
    if not skip[line] then return job_of(call('ZRANGE', 'ready:' .. queue .. ':' .. line, 0, 0)[1]) end
  end
end

local function describe_claim(job)
  local input = job.queue == FORMULATOR and job.problem or job.formulation
  return {job.id, job.attempt, job.version, job.owner, job.spec, job.start, job.cancel, describe_blob(input),
    describe_blob(job.checkpoint)}
end

-- `holder` is new for each claim, so a repeat finds the job that the first call took.
function steps.claim(a)
  local taken = call('HGET', 'holders', a.holder)
  if taken then
    call('ZADD', 'leases', now + a.lease_ms, taken)
    return describe_claim(job_of(taken))
  end
  for _ = 1, REUSES_PER_CLAIM do
    local job = next_job(a.queue, a.skip)
    if not job then return false end
    if a.queue == FORMULATOR and reuse_formulation(job) then
      call('HSET', 'served:' .. FORMULATOR, job.owner, call('INCR', 'turn'))
      rank_user(FORMULATOR, job.owner)
    else
      acquire(job, a.holder, a.lease_ms)
      if a.queue == FORMULATOR then
        move(job, 'formulating', '')
      elseif job.state ~= 'running' then
        set(job, {started = job.started or now})
        move(job, 'running', '')
      end
      wake(a.queue)
      return describe_claim(job)
    end
  end
  wake(a.queue)
  return false
end

-- Renews leases, given as "ID ATTEMPT ID ATTEMPT", and says of each whether it is held, cancelled or lost.
function steps.heartbeat(a)
  if a.worker then call_volatile('ZADD', 'workers:' .. a.queue, now + a.worker_ms, a.worker) end
  local standings = {}
  for id, attempt in string.gmatch(a.leases, '(%S+) (%S+)') do
    local job = job_of(id)
    local held = holds(job, attempt)
    -- Heartbeats come often so that a cancel is prompt, and most need not write.
    if held and (call('ZSCORE', 'leases', id) or math.huge) - now < a.lease_ms * 0.8 then
      call('ZADD', 'leases', now + a.lease_ms, id)
    end
    table.insert(standings, not held and 'lost' or job.cancel and 'cancelled' or 'held')
  end
  return standings
end

local function add_progress(job, a)
  for position = 1, a.reports or 0 do add_event(job, 'p', a['report' .. position]) end
  if a.progress then set(job, {progress = a.progress, reported = now, best = a.best}) end
end

-- Makes a step that only the holder of the lease can take, and that first stores the reports sent with it.
-- Steps are numbered within an attempt, so a repeated one is skipped.
local function fenced(step)
  return function(a)
    local job = job_of(a.id)
    if not holds(job, a.attempt) then return 'lost' end
    if a.step and job.attempt == a.attempt and tonumber(a.step) <= tonumber(job.step) then return false end
    add_progress(job, a)
    local refusal = step(job, a)
    if a.step and job.holder and not refusal then set(job, {step = a.step}) end
    return refusal or false
  end
end

local UPLOAD_EXPIRED = 'upload-expired'

steps.report = fenced(function() end)

steps.save_checkpoint = fenced(function(job, a)
  local name = 'checkpoint:' .. job.id .. ':' .. a.attempt .. ':' .. a.step
  if not store_blob(name, a, 'checkpoint') then return UPLOAD_EXPIRED end
  drop_blob(job.checkpoint)
  set(job, {checkpoint = use_blob(name), reported = now})
end)

steps.reserve_qpu = fenced(function(job, a)
  return reserve(job, a.submission, tonumber(a.amount))
end)

steps.settle_qpu = fenced(function(job, a)
  settle(job, a.submission, a.vendor, a.amount)
end)

steps.count_vendor_error = fenced(function(_, a)
  count('vendor_errors', a.vendor, a.kind)
end)

-- Frees the slot while the vendor works. The job stays running, and comes back to its queue when due.
steps.park = fenced(function(job, a)
  release(job)
  if job.pause ~= a.reason then
    set(job, {pause = a.reason})
    add_event(job, 'm', a.reason)
  end
  if job.cancel then enqueue(job, job.queue) else call('ZADD', 'parked', now + a.delay_ms, job.id) end
end)

steps.hand_back = fenced(function(job, a)
  hand_back(job, a.message)
end)

steps.interrupt = fenced(function(job, a)
  interrupt(job, a.message)
end)

steps.formulated = fenced(function(job, a)
  for _, part in ipairs({'formulation', 'explanation'}) do
    if not store_blob(part .. ':' .. job.recipe, a, part) then return UPLOAD_EXPIRED end
  end
  send_to_worker(job, 'formulated')
end)

steps.succeed = fenced(function(job, a)
  if not store_blob('result:' .. job.id, a, 'result') then return UPLOAD_EXPIRED end
  set(job, {result = use_blob('result:' .. job.id), summary = a.summary})
  finish(job, job.cancel and 'cancelled' or 'succeeded', '')
end)

steps.fail = fenced(function(job, a)
  if job.cancel then finish(job, 'cancelled', a.message) else fail(job, a.kind, a.place, a.message) end
end)
