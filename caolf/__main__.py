from caolf.cli.main import main

main()
