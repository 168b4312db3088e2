import argparse
import warnings

from epochlet._profiles.tremor_daily.profile import MODEL
from epochlet.errors import EpochletWarning
from tools import tremor_model
from tools.tremor_model import fitting, material, testing
from tools.tremor_model.examples import training_clips


def main() -> None:
    parser = argparse.ArgumentParser(description=tremor_model.__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--test", action="store_true")
    options = parser.parse_args()
    others, spans = material.without_tremor(), material.real_tremor()
    examples = fitting.windows(training_clips(others, spans))
    print(f"{len(examples.folds):,} windows above the floor, {examples.is_tremor.sum():,} of them with tremor")
    if not options.test:
        trees = fitting.fit(examples)
        MODEL.write_text(trees.model_dump_json() + "\n", newline="\n")
        print(f"{MODEL}: {len(trees.nodes) // 2} nodes")
        return
    warnings.filterwarnings("ignore", "clips has gaps", EpochletWarning)  # those that part the clips
    left_out = [fitting.fit(examples, fold) for fold in range(material.FOLDS)]
    for table in testing.tables(testing.cases(others, spans), left_out):
        print(f"\n{table.astype({'windows': int}).to_string(float_format='%.2f')}")


main()
