from benchmarks import accuracy, harness, parts
from benchmarks.accuracy import model_table, novelty, rivals, scoreboard, steering
from benchmarks.accuracy.families import FAMILIES
from benchmarks.parts import Part

DATA = ("data",)
PARTS = {
    "families": Part(scoreboard.families),
    "rules": Part(scoreboard.rules),
    "peers": Part(rivals.compare, DATA, is_long=True),
    "steering": Part(steering.gains, DATA, is_long=True),
    "novelty": Part(novelty.flagged, DATA, is_long=True),
    "models": Part(model_table.tabulate, DATA, is_long=True),
}

if __name__ == "__main__":
    flags = harness.parser(accuracy.__doc__, data=True)
    flags.add_argument("--commit", help="the commit to compare with")
    flags.add_argument("--families", choices=FAMILIES, nargs="+", metavar="NAME", help="only these")
    flags.add_argument("--sets", action="store_true", help="print a row for each set too")
    parts.run(flags, PARTS)
