from tauscope.cli.main import main

raise SystemExit(main())
