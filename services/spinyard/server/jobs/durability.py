"""What Redis must be set to, for an accepted job never to be lost."""

REDIS_CONFIG = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
