"""Ask the set-up's questions in a terminal."""

from emeops.errors import InputError
from emeops.setup._draft import ELSEWHERE, Draft, Review
from emeops.setup._form import Answers, Offer, Question
from emeops.setup._found import FINDERS
from emeops.setup._questions import QUESTIONS, STEPS

_MOST_LISTED = 20


def interview(draft: Draft) -> Answers:
    """Return the answers. Input that ends after the band, as older scripts' does, means no equipment."""
    answers: dict[str, str] = {}
    *needed, equipment = STEPS
    for question in (one for step in needed for group in step.groups for one in group.questions):
        _ask(question, draft, answers)
    try:
        if likely := draft.review(answers).likely_frequency:
            better = answers | {"frequency": likely}
            prompt = f"Moonbounce is usually on {likely}. Use that and not {answers['frequency']}? y/n"
            if not draft.review(better).errors and _input(prompt, "n").lower().startswith("y"):
                answers = better
        print(f"\n{equipment.heading}")
        for group in equipment.groups:
            with_group = dict(answers)
            for question in group.questions:
                _ask(question, draft, with_group)
            answers = with_group
    except EOFError:
        print("\nNo more answers, so no more equipment. `emeops setup` adds it later.")
    return answers


def _ask(question: Question, draft: Draft, answers: dict[str, str]) -> None:
    """Ask until the answer is sound, and add it. One that is not to be asked is passed over."""
    name, default = question.name, draft.complete(answers).get(question.name)
    if default is None:
        return
    offers = _introduce(question)
    label = f"{question.label}, like {question.example}" if question.example else question.label
    while True:
        typed = _input(label, default or question.blank)
        if question.choices:
            typed = _chosen(typed, question)
        elif question.offers.endswith("_models") and offers and not (typed := _model(typed, offers)):
            continue
        review = draft.review(answers | {name: typed})
        if name not in review.errors:
            break
        print(f"  {review.errors[name]}")
        if name == "frequency" and review.likely_frequency:
            print(f"  Moonbounce is usually on {review.likely_frequency}.")
    answers[name] = typed
    _comment(name, review)
    # An answer can show an earlier one to be wrong.
    for earlier in review.errors.keys() & answers.keys():
        print(f"  {review.errors[earlier]}")
        del answers[earlier]
        _ask(QUESTIONS[earlier], draft, answers)
    if ELSEWHERE in review.errors:
        raise InputError(review.errors[ELSEWHERE])


def _introduce(question: Question) -> list[Offer]:
    """Print what there is to choose from, and return what was found on this computer."""
    offers: list[Offer] = []
    if question.offers:
        found = FINDERS[question.offers]()
        offers = found.offers
        if found.note:
            print(found.note)
    if question.choices:
        print(f"\n{question.hint}".rstrip())
        for number, choice in enumerate(question.choices, 1):
            print(f"  {number}  {choice.value}: {choice.label}")
    elif len(offers) > _MOST_LISTED:
        print("Type a part of its name, or Hamlib's number for it.")
    elif offers:
        heading = "Usual, in MHz" if question.name == "frequency" else "Found"
        print(f"{heading}: {', '.join(one.label for one in offers)}")
    return offers


def _comment(name: str, review: Review) -> None:
    if name in review.remarks:
        print(f"  {review.remarks[name]}")
    if name in review.warnings:
        print(f"  CHECK: {review.warnings[name]}")


def _input(label: str, default: str | None) -> str:
    while not (typed := input(f"{label} [{default}]: " if default else f"{label}: ").strip() or default):
        pass
    return typed


def _chosen(typed: str, question: Question) -> str:
    """Return the choice that a number, a word or its first letters name, or else the text as typed."""
    values = [choice.value for choice in question.choices]
    named = [
        one
        for number, one in enumerate(values, 1)
        if typed == str(number) or one.lower().startswith(typed.lower())
    ]
    return named[0] if len(named) == 1 else typed


def _model(typed: str, offers: list[Offer]) -> str:
    """Return the number of the one model that the text names. Otherwise list those that it might."""

    def bare(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower()))

    near = [one for one in offers if bare(typed) in bare(one.label)]
    exact = [one for one in near if bare(one.label).endswith(bare(typed))]
    matches = [one for one in offers if one.value == typed] or (exact if len(exact) == 1 else near)
    for match in matches[:_MOST_LISTED]:
        print(f"  {match.value}  {match.label}")
    if len(matches) != 1:
        print(
            "  Type the number of yours, or more of its name." if matches else "  Hamlib knows no such model."
        )
    return matches[0].value if len(matches) == 1 else ""
