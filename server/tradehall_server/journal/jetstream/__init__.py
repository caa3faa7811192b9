"""A journal on NATS JetStream, which does the replication and the consensus.

Safety rests on one rule: each message is published with the sequence that it expects the stream
to end at. A server becomes the writer by appending a claim after the last message that it has
replayed, and that claim takes the place where the writer before it would have written next.

The lease only decides when a claim is tried. If it is wrong, a failover is needless or late, and
nothing is lost.
"""
