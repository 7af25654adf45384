from ergolp.cli import main

main()
