from seatrend_dashboard.cli import main

main()
