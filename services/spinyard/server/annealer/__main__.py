from spinyard.server.annealer.main import main

main()
