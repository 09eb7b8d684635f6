from hamnet.cli import main

main()
