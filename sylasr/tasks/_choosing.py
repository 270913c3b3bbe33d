"""Which model listens to a language: its own, or one that is lent to it."""

from sylasr._base import PathLike
from sylasr.models import MULTILINGUAL, Model, open_model
from sylasr.phonology import UNNAMED, English, is_same_code, language_code


def choose_model(
    model: Model | PathLike | None, device: str | None, lang: str | None, has_spelling: bool = False
) -> tuple[Model, str | None]:
    """Open the model. With it comes the language that it must be lent to, if that is not its own.

    With no model, English has its own, and any other language the multilingual one.
    """
    code = lang and language_code(lang)
    if model is None and (has_spelling or code not in (None, English.code)):
        model = MULTILINGUAL
    loaded = open_model(model, device)
    own = loaded.language.code
    if loaded.is_multilingual:
        return loaded, code or UNNAMED
    if has_spelling or (code and not is_same_code(code, own)):
        return loaded, code or own
    return loaded, None
