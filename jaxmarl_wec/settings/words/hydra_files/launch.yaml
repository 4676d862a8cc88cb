# All that a launcher hands to a job is its number. Its keys travel with the task itself.
job: 0
