# second document
r: 1
---
r: 2
