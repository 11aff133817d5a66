from bayesage.cli import main

main()
