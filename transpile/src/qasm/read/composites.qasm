// Standard gates that are several instructions, each exact in phase. They may use one-instruction
// gates only.
OPENQASM 3.0;

// Qiskit
gate r(theta, phi) a { U(theta, phi - pi / 2, pi / 2 - phi) a; }
gate dcx a, b { cx a, b; cx b, a; }
gate ryy(theta) a, b { sx a; sx b; rzz(theta) a, b; sxdg a; sxdg b; }
gate rzx(theta) a, b { h b; rzz(theta) a, b; h b; }
gate rccx a, b, c { h c; t c; cx b, c; tdg c; cx a, c; t c; cx b, c; tdg c; h c; }
gate rc3x a, b, c, d {
  h d; t d; cx c, d; tdg d; h d;
  cx a, d; t d; cx b, d; tdg d; cx a, d; t d; cx b, d; tdg d;
  h d; t d; cx c, d; tdg d; h d;
}

// Braket
gate yy(theta) a, b { sx a; sx b; rzz(theta) a, b; sxdg a; sxdg b; }
gate xy(theta) a, b { cx b, a; crx(-theta) a, b; cx b, a; }
gate pswap(phi) a, b { gphase(phi / 2); rzz(phi) a, b; swap a, b; }
gate ms(phi0, phi1, theta) a, b { rz(-phi0) a; rz(-phi1) b; rxx(theta) a, b; rz(phi0) a; rz(phi1) b; }
gate cphaseshift00(phi) a, b { x b; negctrl @ p(phi) a, b; x b; }
gate cphaseshift01(phi) a, b { negctrl @ p(phi) a, b; }
gate cphaseshift10(phi) a, b { negctrl @ p(phi) b, a; }

// pyquafu
gate sy a { gphase(pi / 4); ry(pi / 2) a; }
gate sydg a { gphase(-pi / 4); ry(-pi / 2) a; }

// Qibo
gate fswap a, b { cz a, b; swap a, b; }
