from dynlab._cli.main import main

main()
