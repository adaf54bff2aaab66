-- Fair share, leases, and the ways in which a job leaves a queue.

-- A score holds two sort keys: the first times this, plus the second.
local RANK = 2 ^ 40
local MAX_WAKES = 4
local PROGRESS_GAUGES = 32
local wakes_sent = 0

-- Sends the Celery message that wakes a worker, in the same atomic step that queued the work.
-- A woken worker wakes the next, and upkeep replaces a message that is lost, so a few are enough.
local function wake(queue)
  local waiting = call('ZCARD', 'waiting:' .. queue)
  if waiting == 0 then return end
  if queue == FORMULATOR then
    topics[FORMULATOR] = true
  elseif call('LLEN', 'celery:' .. queue) < math.min(waiting, MAX_WAKES) then
    wakes_sent = wakes_sent + 1
    local id = clock[1] .. '-' .. clock[2] .. '-' .. wakes_sent
    call('LPUSH', 'celery:' .. queue, cjson.encode({
      body = '[[], {}, {}]',
      ['content-type'] = 'application/json',
      ['content-encoding'] = 'utf-8',
      headers = {lang = 'py', task = 'spinyard.wake', id = id},
      properties = {
        correlation_id = id,
        delivery_tag = id,
        delivery_info = {exchange = '', routing_key = 'spinyard:celery:' .. queue},
      },
    }))
  end
end

-- A user has two lines, so that polls of a vendor and other jobs take turns and neither starves the other.
local POLLS = '/polls'

local function line_of(job)
  return job.pause and job.owner .. POLLS or job.owner
end

-- The next slot goes to the user who holds the fewest; among equals, to the line served longest ago.
local function rank_line(queue, user, line)
  if call('EXISTS', 'ready:' .. queue .. ':' .. line) == 0 then
    call('ZREM', 'turns:' .. queue, line)
  else
    local holding, served = call('HGET', 'holding:' .. queue, user), call('HGET', 'served:' .. queue, line)
    call('ZADD', 'turns:' .. queue, (holding or 0) * RANK + (served or 0), line)
  end
end

local function rank_user(queue, user)
  rank_line(queue, user, user)
  if queue ~= FORMULATOR and call('ZSCORE', 'turns:' .. queue, user .. POLLS) then
    rank_line(queue, user, user .. POLLS)
  end
end

-- Polls go in the order they fell due. A job with a cancel to carry out goes first in its line.
local function enqueue(job, queue)
  set(job, {queue = queue})
  local priority = job.cancel and 1000 or job.pause and 0 or job.priority
  local order = job.pause and call('INCR', 'turn') or job.sequence
  call('ZADD', 'ready:' .. queue .. ':' .. line_of(job), order - priority * RANK, job.id)
  call('ZADD', 'waiting:' .. queue, 'NX', now, job.id)
  call('ZREM', 'parked', job.id)
  rank_line(queue, job.owner, line_of(job))
  wake(queue)
end

local function dequeue(job)
  if job.queue and call('ZREM', 'waiting:' .. job.queue, job.id) == 1 then
    call('ZREM', 'ready:' .. job.queue .. ':' .. line_of(job), job.id)
    rank_user(job.queue, job.owner)
  end
end

local function holds(job, attempt)
  return job.holder and job.attempt == attempt
end

local function acquire(job, holder, lease_ms)
  local queue = job.queue
  observe('wait', queue, now - call('ZSCORE', 'waiting:' .. queue, job.id))
  count('attempts', queue)
  call('HINCRBY', 'holding:' .. queue, job.owner, 1)
  call('HSET', 'served:' .. queue, line_of(job), call('INCR', 'turn'))
  dequeue(job)
  call('ZADD', 'leases', now + lease_ms, job.id)
  call('HSET', 'holders', holder, job.id)
  set(job, {
    holder = holder, attempt = (job.attempt or 0) + 1, step = 0, claimed = now, reported = now,
    attempts = (job.lost or 0) + 1,
  })
  if job.solver == 'qaoa' and queue ~= FORMULATOR then
    -- A small number that is used again stands for the job in metrics.
    for gauge = 0, PROGRESS_GAUGES - 1 do
      if call('HSETNX', 'gauges', gauge, job.id) == 1 then
        set(job, {gauge = gauge})
        break
      end
    end
  end
end

local function release(job)
  if not job.holder then return end
  observe('run', job.queue, now - job.claimed)
  call('ZREM', 'leases', job.id)
  call('HDEL', 'holders', job.holder)
  if job.gauge then call('HDEL', 'gauges', job.gauge) end
  add_to('holding:' .. job.queue, job.owner, -1)
  rank_user(job.queue, job.owner)
  set(job, {holder = false, step = false, claimed = false, reported = false, gauge = false})
end

local function finish(job, state, message)
  -- An imported job that ended elsewhere has no state yet.
  local worked = job.state
  release(job)
  dequeue(job)
  settle_rest(job)
  drop_blob(job.checkpoint)
  drop_blob(job.formulation, REUSE_MS)
  set(job, {queue = false, pause = false, checkpoint = false, formulation = false, finished = now})
  call('ZADD', 'finished', now, job.id)
  move(job, state, message)
  if worked then count('finished', state, job.solver) end
  topics['end:' .. job.id] = true
end

-- `failure` is the kind's number, then the length of the place, then the place and the message.
local function fail(job, kind, place, message)
  set(job, {failure = kind .. ' ' .. #place .. ' ' .. place .. message})
  finish(job, 'failed', message)
end

-- A solver that has saved a checkpoint or waits for a vendor may have work there to cancel, and an answer to give.
local function must_run_to_cancel(job)
  return job.queue ~= FORMULATOR and (job.checkpoint or job.pause)
end

local function hand_back(job, cause)
  if job.cancel and not must_run_to_cancel(job) then return finish(job, 'cancelled', cause) end
  release(job)
  enqueue(job, job.queue)
  move(job, 'queued', cause .. '; it is back in the queue')
end

local FAILURE_KIND_ATTEMPTS = 3

local function interrupt(job, cause)
  count('interruptions', job.queue)
  set(job, {lost = (job.lost or 0) + 1})
  if job.lost < tonumber(job.max_attempts) then
    hand_back(job, cause)
  elseif job.cancel then
    finish(job, 'cancelled', cause)
  else
    fail(job, FAILURE_KIND_ATTEMPTS, '', 'gave up after attempt ' .. job.lost .. ': ' .. cause)
  end
end

local function send_to_worker(job, message)
  release(job)
  dequeue(job)
  set(job, {
    formulation = use_blob('formulation:' .. job.recipe), explanation = use_blob('explanation:' .. job.recipe),
  })
  enqueue(job, job.worker)
  move(job, 'queued', message)
end

-- A job that was not checked when submitted must pass through the formulator, which checks it.
local function reuse_formulation(job)
  if job.checked and blob_exists('formulation:' .. job.recipe) and blob_exists('explanation:' .. job.recipe) then
    count('reused')
    send_to_worker(job, 'reusing the formulation of an identical problem')
    return true
  end
end
