-- ARGV holds the step's name, then names and values in turn.

local version = tonumber(call('GET', 'version') or FORMAT_VERSION)
if version > FORMAT_VERSION then return redis.error_reply('NEWER ' .. version) end

local arguments = {}
for position = 2, #ARGV, 2 do arguments[ARGV[position]] = ARGV[position + 1] end
local reply = steps[ARGV[1]](arguments)

-- An upload that the step did not take is of no more use.
for name, value in pairs(arguments) do
  if string.sub(name, -7) == '_upload' then call('UNLINK', value) end
end

local changed = {}
for topic in pairs(topics) do table.insert(changed, topic) end
if #changed > 0 then call('PUBLISH', 'changes', table.concat(changed, ' ')) end
return reply
