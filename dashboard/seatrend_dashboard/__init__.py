"""The front ends of seatrend: the dashboard and the command line. No statistics here."""
