import argparse

from tools import kernels
from tools.kernels import store
from tools.kernels.toolchains import missing_packages
from tools.kernels.translate import to_c


def main() -> None:
    parser = argparse.ArgumentParser(description=kernels.__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--show", metavar="NAME")
    options = parser.parse_args()
    if options.show:
        named = [to_c(module[options.show]) for module in store.all_kernels().values() if options.show in module]
        if not named:
            raise SystemExit(f"There is no kernel called {options.show}.")
        print(*named, sep="\n", end="")
        return
    if missing := missing_packages():
        raise SystemExit(f"This needs Debian 12's cross compilers: apt-get install {' '.join(missing)}")
    changes = store.changes(everything=options.all or options.check)
    if options.check and changes:
        names = ", ".join(path.stem for path in changes)
        raise SystemExit(f"The machine code of {names} is out of date. Run: {store.COMMAND} --all")
    for path, text in changes.items():
        if text is None:
            path.unlink()
        else:
            path.write_text(text, newline="\n")
        print("removed" if text is None else "compiled", path.stem)


main()
