from epochlet.cli import main

main()
