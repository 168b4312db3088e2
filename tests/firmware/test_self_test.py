from epochlet_node.records import Records
from epochlet_node.self_test import answers
from tests.firmware.bench_board import assembled


def test_any_one_value_that_is_off_by_one_changes_the_answer(monkeypatch):
    assembly = assembled("tremor", "synthetic", window_s=0.32, hop_s=0.32)
    signal, _ = assembly.test_signal()
    put_values = Records.put_values

    def answer(wrong):
        values = []

        def put_wrongly(records, row, count):
            row = row[:count]
            for at in range(count):
                row[at] += len(values) == wrong
                values.append(row[at])
            put_values(records, row, count)

        monkeypatch.setattr(Records, "put_values", put_wrongly)
        return tuple(answers(assembly.node_config, signal, 64)), len(values)

    right, count = answer(None)
    assert count >= 10
    assert len({right, *(answer(wrong)[0] for wrong in range(count))}) == count + 1
