-- The stored records, and the helpers that keep their indexes in step.
--
-- The files of this folder are joined into one script, and each call runs one function of `steps`
-- atomically. Every step is safe to repeat, since its reply can be lost. Keys, after the prefix:
--
--   job:ID               hash: the record            events:ID        list: its latest events
--   index:SCOPE:STATE    job ids by sequence number; a scope is all, owner:USER, batch:ID or label:DIGEST
--   blob:NAME            hash: bytes in numbered parts, and how many jobs use them
--   batch:ID             hash                        items:ID         its job ids by position
--   batches:SCOPE        batch ids by sequence       keys:USER        idempotency key -> job id
--   ready:QUEUE:LINE     job ids in running order    turns:QUEUE      users' lines in serving order
--   leases, parked, finished, waiting:QUEUE          job ids by time
--   user:USER, token:ID, metrics                     hashes
--   reserved:ID, settled:ID                          a job's QPU time by submission

local FORMAT_VERSION = 1
local FORMULATOR = 'formulator'
local WORKERS = {'annealer', 'gate'}
local STATES = {'queued', 'formulating', 'running', 'succeeded', 'failed', 'cancelled'}
local FINAL = {succeeded = true, failed = true, cancelled = true}
local MAX_EVENTS, MAX_EVENT_BYTES = 10000, 8 * 2 ^ 20
-- How long a formulation that no job uses stays, for the next identical problem.
local REUSE_MS = 10 * 60 * 1000
local POLL_MS = 5000

local steps = {}
local topics = {}
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function call(command, key, ...)
  return redis.call(command, 'spinyard:' .. key, ...)
end

-- For what need not outlive Redis, and so is not worth a write to disk.
local function call_volatile(...)
  redis.set_repl(redis.REPL_NONE)
  local reply = call(...)
  redis.set_repl(redis.REPL_ALL)
  return reply
end

local function words(text)
  return string.gmatch(text or '', '%S+')
end

local function add_to(key, field, amount)
  if call('HINCRBY', key, field, amount) == 0 then call('HDEL', key, field) end
end

local function count(...)
  call('HINCRBY', 'metrics', table.concat({...}, ' '), 1)
end

-- Bucket k counts durations up to 10 ms * 4^k.
local function observe(name, label, milliseconds)
  local bucket = 0
  while milliseconds > 10 * 4 ^ bucket and bucket < 12 do bucket = bucket + 1 end
  count(name, label, bucket)
  call('HINCRBY', 'metrics', name .. ' ' .. label .. ' ms', math.max(milliseconds, 0))
end

-- A job is a table whose fields are read from its record when first used, and are false when absent.
local RECORD = {__index = function(job, field)
  job[field] = call('HGET', 'job:' .. job.id, field)
  return job[field]
end}

local function job_of(id)
  return setmetatable({id = id}, RECORD)
end

local function set(job, fields)
  local present, absent = {}, {}
  for field, value in pairs(fields) do
    job[field] = value
    if value then
      table.insert(present, field)
      table.insert(present, value)
    else
      table.insert(absent, field)
    end
  end
  if #present > 0 then call('HSET', 'job:' .. job.id, unpack(present)) end
  if #absent > 0 then call('HDEL', 'job:' .. job.id, unpack(absent)) end
end

local function index_key(scope, state)
  return 'index:' .. scope .. ':' .. state
end

local function index(job, scope)
  call('ZADD', index_key(scope, job.state), job.sequence, job.id)
end

local function unindex(job)
  for scope in words(job.scopes) do call('ZREM', index_key(scope, job.state), job.id) end
  add_to('metrics', 'jobs ' .. job.state .. ' ' .. job.solver, -1)
  if job.batch then topics['batch:' .. job.batch] = true end
end

local function state_counts(scope)
  local counts = {}
  for position, state in ipairs(STATES) do counts[position] = call('ZCARD', index_key(scope, state)) end
  return counts
end

local function unfinished_count(scope)
  local counts = state_counts(scope)
  return counts[1] + counts[2] + counts[3]
end

-- An event is "TIME STATE " and then "m" with a message, or "p" with a Progress message.
-- Its id is its position, counted back from the record's `events`.
local function add_event(job, kind, content)
  local key, event = 'events:' .. job.id, now .. ' ' .. job.state .. ' ' .. kind .. content
  local length, bytes = call('RPUSH', key, event), (job.event_bytes or 0) + #event
  while length > 1 and (length > MAX_EVENTS or bytes > MAX_EVENT_BYTES) do
    length, bytes = length - 1, bytes - #call('LPOP', key)
  end
  set(job, {events = (job.events or 0) + 1, event_bytes = bytes})
  topics['job:' .. job.id] = true
end

-- The one place where a job's state changes.
local function move(job, state, message)
  if job.state then unindex(job) end
  set(job, {state = state})
  for scope in words(job.scopes) do index(job, scope) end
  count('jobs', state, job.solver)
  add_event(job, 'm', message)
end

local function blob_exists(name)
  return call('EXISTS', 'blob:' .. name) == 1
end

-- Takes the bytes from argument `field`, or from the upload that argument `field`_upload names.
-- Returns whether the blob is there afterwards.
local function store_blob(name, arguments, field)
  local key, upload = 'blob:' .. name, arguments[field .. '_upload']
  if blob_exists(name) then
    return true
  elseif arguments[field] then
    call('HSET', key, 'parts', 1, 1, arguments[field])
  elseif upload and call('EXISTS', upload) == 1 then
    call('RENAME', upload, 'spinyard:' .. key)
    call('PERSIST', key)
  else
    return false
  end
  return true
end

local function use_blob(name)
  if call('HINCRBY', 'blob:' .. name, 'users', 1) == 1 then call('PERSIST', 'blob:' .. name) end
  return name
end

local function drop_blob(name, linger_ms)
  if not name or call('HINCRBY', 'blob:' .. name, 'users', -1) > 0 then return end
  if linger_ms then call('PEXPIRE', 'blob:' .. name, linger_ms) else call('UNLINK', 'blob:' .. name) end
end

-- The first part comes with the reply; the caller fetches any others one by one.
local function describe_blob(name)
  return name and {name, unpack(call('HMGET', 'blob:' .. name, 'parts', 1))}
end

local live_counts = {}

local function live_workers(queue)
  live_counts[queue] = live_counts[queue] or call('ZCOUNT', 'workers:' .. queue, now, '+inf')
  return live_counts[queue]
end

-- records.py names these fields in the same order.
local function describe(job)
  local fields = call('HMGET', 'job:' .. job.id, 'queue', 'version', 'owner', 'spec', 'state', 'batch',
    'position', 'pause', 'cancel', 'attempts', 'created', 'started', 'finished', 'progress', 'failure',
    'summary', 'events')
  -- A parked job comes back briefly to poll its vendor. Held for longer, it has other work to do.
  if fields[8] and job.claimed and now - job.claimed > POLL_MS then fields[8] = false end
  return {job.id, fields[1] and live_workers(fields[1]), unpack(fields)}
end
