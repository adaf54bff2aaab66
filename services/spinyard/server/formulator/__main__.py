from spinyard.server.formulator.main import main

main()
