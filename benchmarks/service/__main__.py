from benchmarks import harness, parts, service
from benchmarks.parts import Part
from benchmarks.service import crowding, load, overhead, sharing, soak, steering, upkeep

PARTS = {
    "latency": Part(overhead.latency),
    "predict": Part(overhead.one_prediction),
    "tracing": Part(overhead.tracing),
    "api-memory": Part(overhead.api_memory),
    "pictures": Part(overhead.pictures),
    "steering": Part(steering.cost),
    "start": Part(upkeep.starts),
    "log": Part(upkeep.write_ahead_log),
    "readyz": Part(upkeep.readiness_checks),
    "workers": Part(load.two_workers),
    "sharing": Part(sharing.second_worker, is_long=True),
    "fifty-million": Part(sharing.fifty_million, is_long=True),
    "long-polls": Part(load.long_polls),
    "crowding": Part(crowding.small_beside_large),
    "soak": Part(soak.soak, is_long=True),
}

if __name__ == "__main__":
    parts.run(harness.parser(service.__doc__, data=True), PARTS)
