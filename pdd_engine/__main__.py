from pdd_engine.cli.main import main

main()
