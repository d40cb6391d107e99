"""What a study is: scenarios, cells, streams, one replication, and the plan of what is missing."""
