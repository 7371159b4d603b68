from retrofs.cli import main

main()
