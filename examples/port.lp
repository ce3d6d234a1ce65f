\ The port earns fees, and pays for berths and cranes.
Maximize
 income: 14 large + 4 small - 5 berths - 3 cranes
Subject To
 capital: 3 berths + 2 cranes <= 24
 quay: 2 large + small - 4 berths <= 0
 lifts: 5 large + small - 6 cranes <= 0
 cargo: 4 large + 3 small <= 30
Generals
 berths cranes large small
End
