"""Flat-start LF-MMI over demisyllables. Run: an4_lfmmi.py AN4_FOLDER WORK_FOLDER cpu|k2"""

import sys

import lhotse
import torch
from lhotse.dataset import DynamicBucketingSampler, K2SpeechRecognitionDataset, PrecomputedFeatures

import sylasr
from sylasr import graphs
