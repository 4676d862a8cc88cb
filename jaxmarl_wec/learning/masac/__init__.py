"""Multi-agent soft actor-critic, with central critics and decentralised actors."""
