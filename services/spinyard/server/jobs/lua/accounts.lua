-- Tokens, limits and QPU budgets. QPU time is kept in whole microseconds.

-- Months since the year 0, in UTC.
local function month()
  local days = math.floor(now / 86400000) + 719468
  local day = days % 146097
  local year = math.floor((day - math.floor(day / 1460) + math.floor(day / 36524) - math.floor(day / 146096)) / 365)
  local since_march = day - 365 * year - math.floor(year / 4) + math.floor(year / 100)
  return (math.floor(days / 146097) * 400 + year) * 12 + math.floor((5 * since_march + 2) / 153) + 2
end

local function qpu_time(user)
  local stored = call('HMGET', 'user:' .. user, 'month', 'used', 'reserved')
  return tonumber(stored[1]) == month() and tonumber(stored[2]) or 0, tonumber(stored[3]) or 0
end

local function add_user(user)
  if call('SADD', 'users', user) == 1 then call('HSETNX', 'user:' .. user, 'version', FORMAT_VERSION) end
end

-- Returns what is left of the budget when that is too little.
local function reserve(job, submission, amount)
  if call('HEXISTS', 'reserved:' .. job.id, submission) + call('HEXISTS', 'settled:' .. job.id, submission) > 0 then
    return
  end
  local budget = call('HGET', 'user:' .. job.owner, 'qpu_budget') or job.default_budget
  local used, reserved = qpu_time(job.owner)
  if budget and used + reserved + amount > tonumber(budget) then return math.max(budget - used - reserved, 0) end
  call('HSET', 'reserved:' .. job.id, submission, amount)
  call('HINCRBY', 'user:' .. job.owner, 'reserved', amount)
end

-- Settling a submission again replaces its earlier amount.
local function settle(job, submission, vendor, amount)
  local held, earlier = call('HGET', 'reserved:' .. job.id, submission), call('HGET', 'settled:' .. job.id, submission)
  local used, reserved = qpu_time(job.owner)
  local added = amount - (earlier or 0)
  call('HSET', 'user:' .. job.owner, 'month', month(), 'used', math.max(used + added, 0), 'reserved',
    reserved - (held or 0))
  call('HDEL', 'reserved:' .. job.id, submission)
  call('HSET', 'settled:' .. job.id, submission, amount)
  call('HINCRBY', 'metrics', 'qpu ' .. vendor, math.max(added, 0))
end

-- A job that ends with time reserved may have used it, so it is charged.
local function settle_rest(job)
  local held = call('HGETALL', 'reserved:' .. job.id)
  for position = 1, #held, 2 do settle(job, held[position], 'unsettled', held[position + 1]) end
  call('DEL', 'settled:' .. job.id)
end

local function describe_token(id)
  return {id, unpack(call('HMGET', 'token:' .. id, 'version', 'user', 'role', 'note', 'created'))}
end

function steps.issue_token(a)
  if call('SADD', 'tokens', a.id) == 1 then
    call('HSET', 'token:' .. a.id, 'version', FORMAT_VERSION, 'hash', a.hash, 'user', a.user, 'role', a.role,
      'note', a.note, 'created', now)
    add_user(a.user)
  end
  return describe_token(a.id)
end

function steps.tokens()
  local tokens = {}
  for position, id in ipairs(call('SMEMBERS', 'tokens')) do tokens[position] = describe_token(id) end
  return tokens
end

function steps.revoke_token(a)
  call('SREM', 'tokens', a.id)
  return call('DEL', 'token:' .. a.id)
end

-- Finds whom a token stands for, and takes `cost` requests from their allowance, which refills steadily.
-- Returns the user, their role, and the milliseconds to wait if the allowance is spent.
function steps.admit(a)
  local user, role = a.user, a.role
  if a.id then
    local token = call('HMGET', 'token:' .. a.id, 'hash', 'user', 'role')
    if token[1] ~= a.hash then return false end
    user, role = token[2], token[3]
  end
  local rate = tonumber(call('HGET', 'user:' .. user, 'requests_per_second') or a.default_rate) / 1000
  local allowance = call('HMGET', 'allowance:' .. user, 'left', 'time')
  local burst = math.max(rate * 2000, 1)
  local left = allowance[1] and math.min(allowance[1] + math.max(now - allowance[2], 0) * rate, burst) or burst
  if left < tonumber(a.cost) then return {user, role, math.min(math.ceil((a.cost - left) / rate), 86400000)} end
  call_volatile('HSET', 'allowance:' .. user, 'left', left - a.cost, 'time', now)
  return {user, role, 0}
end

local LIMITS = {'max_queued_jobs', 'requests_per_second', 'qpu_budget'}

function steps.set_limits(a)
  add_user(a.user)
  if a.reset then call('HDEL', 'user:' .. a.user, unpack(LIMITS)) end
  for _, limit in ipairs(LIMITS) do
    if a[limit] then call('HSET', 'user:' .. a.user, limit, a[limit]) end
  end
end

function steps.usage(a)
  local usages = {}
  for position, user in ipairs(a.user and {a.user} or call('SMEMBERS', 'users')) do
    local limits = call('HMGET', 'user:' .. user, unpack(LIMITS))
    usages[position] = {user, state_counts('owner:' .. user), limits, qpu_time(user)}
  end
  return usages
end
