"""Stand-ins for instruments and for what lies behind them. They know only the bytes that they receive."""
