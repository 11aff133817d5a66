import known_circuit
import pytest

import bayesage


@pytest.fixture(scope="session")
def known_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("circuit") / "known.toml"
    path.write_text(known_circuit.circuit_text())
    return path


@pytest.fixture(scope="session")
def known(known_file):
    return bayesage.load_circuit(known_file)
