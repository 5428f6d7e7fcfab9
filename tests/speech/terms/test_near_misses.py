"""Which near misses a term replaces, and which real words it must leave alone."""

import pytest

import nucore

# Neither of a pair may replace the other.
DIFFERENT_WORDS = {
    "medicine": """hypotension/hypertension, asymptomatic/symptomatic, unresectable/resectable, ileum/ilium,
        dysphagia/dysphasia, perineal/peroneal, abduction/adduction, hyperkalemic/hypercalcemic,
        salpingotomy/salpingostomy, osteoblast/osteoclast, NSTEMI/STEMI, SSRI/SNRI""",
    "unlisted": """prerenal/perirenal, anuresis/enuresis, thymitis/tinnitus, azotemic/asthenic, parous/porous,
        ureteritis/urethritis, hemithorax/hemothorax, emmetropic/ametropic, uteroglobulin/thyroglobulin,
        cholecystitis/cholecystotomy, torulus/toruli, paranephritis/perinephritis, ketimine/cotinine,
        nettlier/needlier, uncommended/uncomminuted, rewinders/refounders""",
    "drugs": """hydralazine/hydroxyzine, Celebrex/Celexa, vinblastine/vincristine, cefotetan/cefoxitin,
        rituximab/cetuximab, afatinib/axitinib, loratadine/desloratadine, prednisone/prednisolone""",
    "science": """ethanal/ethanol, heptanal/heptanol, nitrite/nitrate, bromoethane/bromomethane, mRNA/tRNA,
        dichloroethene/dichloroethane, pebibyte/tebibyte, homomorphism/homeomorphism, futex/mutex""",
    "law": "mortgagor/mortgagee, tortious/tortuous, intestate/interstate, principal/principle, EBITA/EBITDA",
    "numbers": """25 mg/15 mg, fifty mg/fifteen mg, 15 mg/15 mcg, GPT-5/GPT-4, room 102/Room 101, BRCA1/BRCA2,
        fiscal 2021/fiscal 2022, Henry VII/Henry VIII, vitamin B/vitamin D, stage IIIb/stage IIb,
        factor VIIIa/factor VIIa, Super Bowl XLVIII/Super Bowl XLVII""",
    "names": """Mary Smith/Mark Smith, Daniel/Danielle, Anna Kowalska/Anna Kowalski, Slovenia/Slovakia,
        Colombia/Columbia, books/Brooks, cooler/Cooper, turned/Turner, lift/Lyft, JSON/jason""",
    "ordinary": "folder/moulder, multiple/Multiplier, line/Life, sand bar/soundbar, area designed/redesigned",
    "endings": "prices/Price, webhooks/webhook, terraformed/Terraform, Kowalskis/Kowalski",
}
OTHER_LANGUAGES = {
    "de": ("Er sagt, dass es {} ist.", "Hypotoniepatient/Hypertoniepatient, Lärche/Lerche, Mieterin/Mieter"),
    "ru": ("Он сказал, что это {} и ушёл.", "Москве/Москва, Велинской/Велинский, компания/кампания"),
    "fr": ("Il a dit que le {} est là.", "poisson/poison, côte/cote, mariée/marié, kiffasse/coiffeuse"),
    "pl": ("Dzisiaj nie ma tu {} i to jest dobre.", "niesensownego/nieusmażonego, niezapłacona/niezabłocona"),
    "tr": ("Bu {} çok güzel bir şey.", "kitabı/kitap, hipotansiyon/hipertansiyon, kâr/kar"),
    "zh": ("他说这是{}的问题。", "高血压/低血压, 权利/权力, 期中考试/期终考试"),
}


def replaced(best, sentence, pairs, **options):
    both_ways = [pair.strip().split("/")[::step] for pair in pairs.split(",") for step in (1, -1)]
    return [each for each in both_ways if best(sentence.format(each[0]), each[1:], **options).edits]


@pytest.mark.parametrize("field", DIFFERENT_WORDS)
def test_a_real_word_is_not_replaced_by_one_that_looks_like_it(best, field):
    assert replaced(best, "They said that it was {} after all.", DIFFERENT_WORDS[field]) == []


@pytest.mark.slow
@pytest.mark.parametrize("language", OTHER_LANGUAGES)
def test_nor_in_another_language(best, language):
    assert replaced(best, *OTHER_LANGUAGES[language], language=language) == []


@pytest.mark.parametrize(
    ("heard", "terms", "expected"),
    [
        ("Push it to gitub.", "GitHub", "Push it to GitHub."),
        ("call anna kovalski", "Anna|Anna Kowalski", "call Anna Kowalski"),
        ("the kovalskis and kovalski's desk", "Kowalski", "the Kowalskis and Kowalski's desk"),
        ("Hypertention is bad", "hypertension", "Hypertension is bad"),
        ("HE HAS HYPERTENTION", "hypertension", "HE HAS HYPERTENSION"),
        ("take metoprolal and ibuprofin", "metoprolol|ibuprofen", "take metoprolol and ibuprofen"),
        ("on kuber netties with pie torch", "Kubernetes|PyTorch", "on Kubernetes with PyTorch"),
        ("she has hyperlipedemia", "hyperlipidemia", "she has hyperlipidemia"),
        ("ask permetheus", "Prometheus", "ask Prometheus"),
        ("the fibonachi value", "fibonacci", "the fibonacci value"),
        ("ask jose and Mueller", "José|Müller", "ask José and Müller"),
        ("it is a kovalski idea", "Kowalski", "it is a Kowalski idea"),
        ("call anna kowalski", "anna kowalska|anna kowalski", "call anna kowalski"),
    ],
)
def test_a_near_miss_is_replaced(best, heard, terms, expected):
    assert best(heard, terms.split("|")).text == expected


@pytest.mark.parametrize(
    ("first", "second", "term", "expected"),
    [
        ("we saw beckham there", "he saw wickham here", "Wickham", "we saw Wickham there"),
        ("she is asymptomatic", "she is symptomatic", "symptomatic", None),
        ("he has hypotension", "he has hypertension", "hypertension", None),
        ("take 25 mg", "take 15 mg", "15 mg", None),
        ("two webhooks", "two webhook", "webhook", None),
        ("three books", "three brooks", "Brooks", None),
        ("ask beckham", "ask beckham wickham", "Wickham", None),
    ],
)
def test_another_hypothesis_vouches_for_a_term_but_not_for_another_meaning(
    best, first, second, term, expected
):
    assert best(first, [term]).text == first
    assert best(f"{first} // {second}", [term]).text == (expected or first)


def test_a_hypothesis_far_behind_does_not_vouch(model):
    heard = [nucore.Hypothesis("we saw beckham", 0), nucore.Hypothesis("we saw wickham", -20)]
    assert nucore.rescore(model, [nucore.Utterance("u", heard)], terms=["Wickham"])[0].best.edits == []


def test_a_word_of_the_models_own_corpus_is_real(best, model_of):
    jargon = model_of(
        "it is the one that we use in the zorblatt|and this is a part of it|they have not seen it"
    )
    assert best("we use the zorblatt", ["Zorblet"]).text == "we use the Zorblet"
    assert best("we use the zorblatt", ["Zorblet"], jargon).edits == []


@pytest.mark.slow
def test_the_language_is_told_from_the_model(best, model_of):
    russian = model_of("он сказал что это не так|я не знаю как и почему|мы были в городе на работе")
    assert best("это Кавальский и роза", ["Ковальский", "Роза"], russian).text == "это Ковальский и роза"
    chinese = model_of("我们是中国人|他说这是一个问题", unit="char")
    assert best("我和欧阳那那在github", ["欧阳娜娜", "GitHub"], chinese).text == "我和欧阳娜娜在GitHub"


@pytest.mark.slow
def test_without_a_word_list_only_sure_things_change(best, model_of):
    unlisted = model_of("ukhona umuntu omkhulu|ngiyabonga kakhulu umngane|sawubona unjani namhlanje")
    terms = ["GitHub", "Kowalski", "Simba", "foo => bar"]
    assert best("foo github kovalski simba", terms, unlisted).text == "bar GitHub kovalski simba"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heard", "history", "expected"),
    [
        ("Push it to github.", ["GitHub"], "Push it to GitHub."),
        ("ask kovalski", ["Yesterday we spoke with Anna Kowalski, and she agreed."], "ask Kowalski"),
        ("ask kovalski", [["Kowalski"]], "ask Kowalski"),
        ("give hydralazine", ["Hydralazine was given to him twice."], "give hydralazine"),
        ("ask Kowalski", ["kowalski"], "ask Kowalski"),
        ("She is asymptomatic on 25 mg.", ["symptomatic", "15 mg"], "She is asymptomatic on 25 mg."),
        ("That is Nora Velinski's desk.", ["Nora Velinski"], "That is Nora Velinski's desk."),
        ("say hello", ["hello => bye"], "say hello"),
    ],
)
def test_a_history_has_the_same_guards(best, domain_model, corrected, heard, history, expected):
    found = best(heard, None, domain_model, corrected.weights, history=history)
    assert found.text == expected
    assert {edit.source for edit in found.edits} <= {"history"}
