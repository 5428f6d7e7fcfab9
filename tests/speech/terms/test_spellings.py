"""Rules, and terms that were heard in another case or spacing."""

import pytest

from nucore import Edit
from nucore.speech.terms.corrector import find_term_edits


@pytest.mark.parametrize(
    ("heard", "rules", "expected"),
    [
        ("Cube control get, cube-control.", "cube control => kubectl", "kubectl get, kubectl."),
        ("a cube. Control it", "cube control => kubectl", "a cube. Control it"),
        ("can't can cans scan can_do", "can => tin", "can't tin cans scan can_do"),
        ("kovalski's desk", "kovalski => Kowalski", "Kowalski's desk"),
        ("1.5 and 5 & x", "5 => five|& => and", "1.5 and five and x"),
        ("not here: 25 mg", "not here => here|25 mg => 15 mg", "here: 15 mg"),
        ("a b c", "a => X|b c => Y|a b => Z", "Z c"),
        ("a b", "a => b|b => a", "b a"),
        ("in New York and york", "york => New York", "in New York and New York"),
        ("um, so I, um, think um.", "um =>", "so I, think."),
        ("see plus plus and c++ or c", "see plus plus => C++|c++ => CPP", "C++ and CPP or c"),
        (".net, example.net. Net", ".net => .NET", ".NET, example.net. Net"),
        ("cafe\u0301 ok", "café => Cafe", "Cafe ok"),
        ("我在东京都和京都", "京都 => Kyoto|东京都 => 东京都", "我在东京都和Kyoto"),
        ("ฉันชอบกูเกิลมาก", "กูเกิล => Google", "ฉันชอบGoogleมาก"),
        ("on github", "github => the forge|GitHub", "on the forge"),
    ],
)
def test_a_rule_is_always_applied_at_word_boundaries(best, heard, rules, expected):
    assert best(heard, rules.split("|")).text == expected


@pytest.mark.parametrize("options", [{}, {"language": "en"}])
@pytest.mark.parametrize(
    ("heard", "term", "expected"),
    [
        ("Push it to github.", "GitHub", "Push it to GitHub."),
        ("My Iphone broke.", "iPhone", "My iPhone broke."),
        ("two iphones", "iPhone", "two iPhones"),
        ("call pager duty", "PagerDuty", "call PagerDuty"),
        ("it is in type script", "TypeScript", "it is in TypeScript"),
        ("check data dog", "Datadog", "check Datadog"),
        ("on you tube", "YouTube", "on YouTube"),
        ("ask patel's team", "Patel", "ask Patel's team"),
        ("in new york", "New York", "in New York"),
        ("fly t w a", "TWA", "fly TWA"),
        ("use gpt 4", "GPT-4", "use GPT-4"),
        ("a node js app", "Node.js", "a Node.js app"),
        ("c++ or c", "C++", "C++ or c"),
        ("the net and .net", ".NET", "the net and .NET"),
        ("my 401k", "401(k)", "my 401(k)"),
        ("Kubectl and Kubectl", "kubectl", "Kubectl and kubectl"),
        ("RUN KUBECTL", "kubectl", "RUN KUBECTL"),
        ("a web hook", "webhook", "a webhook"),
    ],
)
def test_a_term_gets_its_own_spelling(best, heard, term, expected, options):
    assert best(heard, [term], **options).text == expected


@pytest.mark.parametrize(
    ("heard", "terms"),
    [
        ("cut us some slack, it is the next price", "US|Slack|IT|NeXT|Price"),
        ("an apple and latex in a fort for who", "Apple|LaTeX|Fort|WHO"),
        ("I work at Apple", "apple"),
        ("the rapist may be not able", "therapist|Maybe|notable"),
        ("we work next door, linked in a white house", "WeWork|Nextdoor|LinkedIn|White House"),
        ("a brown dog and the sales force", "BrownDog|Salesforce"),
        ("re-sign a typical form", "resign|atypical"),
        ("see github.com or GITHUB_TOKEN or me@github", "GitHub"),
        ("Get the pager. Duty calls", "PagerDuty"),
        ("we'll see it's lack", "Well|Slack"),
        ("take 1.5 mg or 1 5 mg", "15 mg"),
        ("on ios", "IO"),
        ("GitHub or Github", "Github|GitHub"),
        ("das ist ein gutes essen und wir sind froh", "Essen"),
    ],
)
def test_ordinary_words_and_phrases_stay(best, heard, terms):
    assert best(heard, terms.split("|")).text == heard


def test_the_controls_leave_only_rules_or_nothing(best):
    heard, terms = "foo on github for kovalski", ["foo => bar", "GitHub", "Kowalski"]
    assert [edit.source for edit in best(heard, terms).edits] == ["terms"] * 3
    assert best(heard, terms, min_confidence=1).text == "bar on github for kovalski"
    assert best(heard, terms, correct=False).text == heard


@pytest.mark.slow
def test_a_learnt_edit_leaves_a_term_alone(best, domain_model, corrected):
    def text(terms):
        return best("the valley of it", terms, domain_model, corrected.weights, check_domain=False).text

    assert text([]) == "the value of it"
    assert text(["valley"]) == "the valley of it"


def test_a_learnt_edit_writes_a_term_as_the_user_does(model):
    learnt = [Edit(0, 7, "get hub", after, "rule", 0.9) for after in ("on github", "the colour", "a price")]
    find_term_edits(model, [], ["GitHub", "colour => color", "Price"], None, None, learnt=learnt)
    assert [edit.after for edit in learnt] == ["on GitHub", "the color", "a price"]
