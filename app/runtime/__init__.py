"""What a running part needs: settings, logs, the broker, its port and its child processes."""
