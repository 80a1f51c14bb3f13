from fracbench.cli.main import main

main()
