"""asyncio around the engine: polling, timers, shutdown and health."""
