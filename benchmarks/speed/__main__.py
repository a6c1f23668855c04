from pathlib import Path

from benchmarks import harness, parts, speed
from benchmarks.parts import Part
from benchmarks.speed import (
    jobs,
    large,
    models,
    release,
    scale,
    solves,
    sweep,
    table1,
    table2,
    video,
)

DATA = ("data",)
# Debian's package dataset-fashion-mnist puts it here.
FASHION = Path("/usr/share/datasets/fashion-mnist")
PARTS = {
    "large": Part(large.against_peers),
    "large-ratios": Part(large.ratios),
    "solve": Part(solves.against_an_svd),
    "published": Part(solves.against_the_paper),
    "tall": Part(solves.growth_and_memory),
    "jobs": Part(jobs.against_an_svd, DATA),
    "suite": Part(jobs.over_the_suite, DATA),
    "threads": Part(jobs.on_two_threads),
    "release": Part(release.compare, ("data", "commit")),
    "sweep": Part(sweep.time_of_ten),
    "sweep-space": Part(sweep.space_of_ten),
    "sparse-models": Part(models.against_scikit_learn, DATA),
    "rpca": Part(models.against_inexact_alm),
    "ssc-l1": Part(models.against_ssc_admm, DATA),
    "video": Part(video.against_inexact_alm, DATA),
    "video-memory": Part(video.memory_of_a_job, DATA),
    "dense-models": Part(models.against_an_svd),
    "reach": Part(models.reach, DATA),
    "large-ssc": Part(models.large_job),
    "scale": Part(scale.dense),
    "huge": Part(scale.huge),
    "documents": Part(scale.documents),
    "topics": Part(scale.many_topics),
    "small-cluster": Part(scale.small_cluster),
    "table1": Part(table1.reproduce),
    "table2": Part(table2.reproduce, DATA, is_long=True),
}

if __name__ == "__main__":
    flags = harness.parser(speed.__doc__, data=True)
    flags.add_argument("--commit", help="the commit that `large` and `release` compare with")
    flags.add_argument("--fashion", type=Path, default=FASHION, help="Fashion-MNIST's folder")
    flags.add_argument("--cap", type=float, help="seconds a run: 60 in table1 and 5 in table2")
    parts.run(flags, PARTS)
