"""The trading port's layouts and codes, each stated once, with its fast reader and writer.

Tradehall's server and client import these modules. They may change between releases: other
programs use the names of `tradehall_protocol` itself.

A message's class states its layout, from which `layout` derives the general codec. The readers and
writers beside it work in place and allocate nothing; tests hold them equal to the general codec.
"""
