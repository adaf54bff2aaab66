from spinyard.server.gate.main import main

main()
