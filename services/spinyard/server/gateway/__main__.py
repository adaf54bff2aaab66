from spinyard.server.gateway.main import main

main()
