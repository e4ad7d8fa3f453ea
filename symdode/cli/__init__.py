"""The ``symdode`` command: argument handling and display only."""
