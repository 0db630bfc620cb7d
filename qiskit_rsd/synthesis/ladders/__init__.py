"""Orders of terms and qubits under which Qiskit's CX ladders cancel. Private."""
