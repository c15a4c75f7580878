import pytest

from device.patient import Patient
from device.storage.erasing import erase_before
from device.storage.state_dir import StateDir
from device.visit.waiting import WaitingList, people_in, read_waiting, store_waiting
from dsp.errors import InputError


def read(text, encoding="utf-8"):
    return [
        (each.person.name, each.age, each.person.birth_date and str(each.person.birth_date))
        for each in people_in(text.encode(encoding))
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,age\nJosé Núñez,8\nZoë Müller,41\n",
        'A list\r\n\r\nNo;"Age (yrs)";Name\r\n1;8,5;José Núñez\r\n;;\r\n2;41;Zoë Müller',
        "First name\tSurname\tAge\rJosé\tNúñez\t9 months\rZoë\tMüller\tAdult\r",
    ],
)
def test_a_list_reads_the_same_however_it_is_saved(text, encoding):
    assert read(text, encoding) == [("José Núñez", "child", None), ("Zoë Müller", "adult", None)]


def test_one_plain_date_settles_the_order_of_its_column():
    people = read("name,DOB\nA,03/04/1980\nB,25/12/1975\nC,1990-01-02\nD,")
    assert [born for _, _, born in people] == ["1980-04-03", "1975-12-25", "1990-01-02", None]
    assert [age for _, age, _ in people] == ["adult"] * 3 + [None]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,born\nA,03/04/1980", "line 2: the birth date '03/04/1980' could have its day or"),
        ("name,born\nA,03/04/80", "cannot be read"),
        ("name,born,age\nA,1980-01-01,7", "line 2: the birth date is not that of the age"),
        ("name,age\nA,7\nB,2015", "line 3: the age '2015'"),
        ("name,age\n,7", "line 2: there is no name"),
        ("name,age\nLee, Tom,7", "line 2 has more cells"),
        ("Ann,7\nBob,8", "a header with a column 'name'"),
        ("name,age\n", "0 people"),
    ],
)
def test_what_is_ambiguous_is_named(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_each_admission_takes_one_of_two_namesakes_and_last_weeks_takes_none():
    people = people_in(b"name\nAnn\nAnn\nBob")
    patients = {n: Patient(number=n, person=people[k].person) for n, k in ((1, 2), (2, 0))}
    waiting = WaitingList(after_patient=1, people=people).not_yet_seen(patients)
    assert [each.person.name for each in waiting] == ["Ann", "Bob"]


def test_an_erase_takes_the_names_too(tmp_path):
    store_waiting(state := StateDir(tmp_path), people_in(b"name\nAnn"))
    assert read_waiting(state).people
    erase_before(state, 2)
    assert not any(b"Ann" in path.read_bytes() for path in tmp_path.rglob("*"))
