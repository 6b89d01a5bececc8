"""RIS schedules: how the phases change from probe to probe.

| Step | File |
|---|---|
| What a schedule is, and the built-in ones | `part` |
| Running one on a surface with holds, groups and a phase resolution | `switching` |
| What the parties learn of it beforehand, by running it with generators of their own | `rehearsal` |
| How many secret bits it holds | `entropy` |
"""
