"""The simulation study of Baumeister, Ditzhaus and Pauly, run again. See docs/replication.md."""
