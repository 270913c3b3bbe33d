"""Flat-start LF-MMI over demisyllables. Run: an4_lfmmi.py AN4 WORK_FOLDER cpu|k2 [EPOCHS]"""

import sys

import lhotse.dataset
import torch

import sylasr
from sylasr import graphs

corpus, work, engine, epochs = [*sys.argv[1:], "14"][:4]
lhotse.fix_random_seed(0)
sylasr.prepare("sphinx", corpus, work)
train, test = (lhotse.load_manifest(f"{work}/cuts_{part}.jsonl.gz") for part in ("train", "test"))
train = train.compute_and_store_features(lhotse.Fbank(), f"{work}/fbank")
texts = [cut.supervisions[0].text for cut in train]
lexicon = sylasr.Lexicon.read(f"{corpus}/etc/an4.dic").as_units("demisyllable")
topology = sylasr.Topology.from_arcs([(0, 0), (0, 1), (0, "exit"), (1, 1), (1, "exit")])
hmms = sylasr.Hmms(lexicon.units, topology)
L = graphs.lexicon(lexicon)
S = graphs.syllable_network(lexicon, "exact", texts)
criterion = sylasr.MmiLoss.from_graphs(hmms, L, denominator=S, engine=engine)
network = sylasr.Tdnn(80, hmms.num_columns, subsampling=3, width=256, layers=4, dropout=0.15)


def listen(fbanks: list) -> tuple[torch.Tensor, list[int]]:
    centred = [torch.tensor(each - each.mean(0)) / 4 for each in fbanks]
    features = torch.nn.utils.rnn.pad_sequence(centred, batch_first=True)
    return network(features), [(len(each) + 2) // 3 for each in fbanks]


torch.utils.data.Sampler.__init__ = lambda *_: None  # as lhotse expects; torch 1.13 differs
passes = train.repeat(int(epochs))
batches = list(lhotse.dataset.DynamicBucketingSampler(passes, max_duration=30, shuffle=True))
optimiser = torch.optim.AdamW([*network.parameters(), *criterion.parameters()])
schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.003, len(batches), pct_start=0.1)
for cuts in batches:
    scores, lengths = listen([cut.load_features() for cut in cuts])
    optimiser.zero_grad()
    criterion(scores, lengths, [cut.supervisions[0].text for cut in cuts]).backward()
    optimiser.step()
    schedule.step()

network.eval()
HLG = graphs.compile(hmms(), L, graphs.ngram(texts, order=2), engine=engine)
scores, lengths = listen([cut.compute_features(lhotse.Fbank()) for cut in test])
lattices = sylasr.Decoder(HLG, frame_shift=0.03, engine=engine)(scores, lengths)
heard = {cut.id: lattice.best().text for cut, lattice in zip(test, lattices, strict=True)}
print(f"Word errors: {sylasr.score(test, heard).total.error_rate:.2f}%")
