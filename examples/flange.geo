// A pipe bend between two bolted flanges, for Gmsh. docs/meshes.md partitions and draws it.
SetFactory("OpenCASCADE");

Torus(1) = {0, 0, 0, 3, 1, Pi};
Torus(2) = {0, 0, 0, 3, 0.68, Pi};
For side In {0 : 1}
  x = 6 * side - 3;
  Cylinder(10 + side) = {x, -0.4, 0, 0, 0.4, 0, 1.9};
  Cylinder(12 + side) = {x, -0.4, 0, 0, 0.4, 0, 0.68};
  For bolt In {0 : 7}
    turn = (bolt + 0.5) * Pi / 4;
    Cylinder(20 + 8 * side + bolt) = {x + 1.48 * Cos(turn), -0.4, 1.48 * Sin(turn), 0, 0.4, 0, 0.18};
  EndFor
EndFor
BooleanUnion(100) = { Volume{1}; Delete; }{ Volume{10, 11}; Delete; };
BooleanDifference(101) = { Volume{100}; Delete; }{ Volume{2, 12, 13, 20 : 35}; Delete; };

Mesh.MeshSizeMax = 0.13;
