"""A small file in each layout that the services' schemas describe, with the segments that it holds."""

WORDS = [("open", 1.0, 1.5), ("it", 1.5, 2.0)]
ONE = [("talk", "open it", 1.0, 2.0, "")]
TURNS = [("talk#1", "open it", 1.0, 2.0, "1"), ("talk#2", "no", 3.0, 4.0, "2")]
SIDES = [("talk-A", "open it", 1.0, 2.0, ""), ("talk-B", "no", 1.5, 2.5, "")]


def words(*names, unit=lambda seconds: seconds, of=WORDS, **more):
    return [dict(zip(names, (word, unit(start), unit(end)), strict=True)) | more for word, start, end in of]


def google_words(**more):
    return words("word", "startTime", "endTime", unit="{}s".format, **more)


def aws_items(**more):
    items = words(
        "content", "start_time", "end_time", unit=str, type="pronunciation", confidence="0.9", **more
    )
    return [item | {"alternatives": [{"content": item["content"]}]} for item in items]


def speechmatics_words(speaker, channel=None, **more):
    items = words("content", "start_time", "end_time", type="word", channel=channel, **more)
    return [item | {"alternatives": [{"content": item.pop("content"), "speaker": speaker}]} for item in items]


def milliseconds(seconds):
    return int(seconds * 1000)


NO, OVERLAPPING_NO = [("no", 3.0, 4.0)], [("no", 1.5, 2.5)]
AWS_CHANNELS = {
    "channels": [
        {"channel_label": "ch_0", "items": aws_items()},
        {"channel_label": "ch_1", "items": aws_items(of=OVERLAPPING_NO)},
    ]
}
SCRIBE = {"language_code": "en", "language_probability": 1}
SPACE = {"text": " ", "type": "spacing"}


def scribe_words(**more):
    return [each for word in words("text", "start", "end", type="word", **more) for each in (word, SPACE)][
        :-1
    ]


# The records of a file, and its segments.
LAYOUTS = {
    "whisper with speakers": (
        [
            {
                "segments": [
                    {
                        "start": 1,
                        "end": 2,
                        "text": " open it",
                        "speaker": "1",
                        "words": words("word", "start", "end"),
                    },
                    {"start": 3, "end": 4, "text": " no", "speaker": "2"},
                ]
            }
        ],
        TURNS,
    ),
    "whisper with words alone": ([{"text": "open it", "words": words("word", "start", "end")}], ONE),
    "whisper chunks": ([{"text": " open it", "chunks": [{"timestamp": [1, 2], "text": " open it"}]}], ONE),
    "whisper with durations": ([{"text": "open it", "start": 1, "duration": 1}], ONE),
    "whisper cpp": ([{"transcription": [{"offsets": {"from": 1000, "to": 2000}, "text": " open it"}]}], ONE),
    "whisper stream": (
        [
            {"type": "transcript.text.delta", "delta": "op"},
            {"type": "transcript.text.segment", "id": "s1", "start": 1, "end": 2, "text": "open it"},
            {"type": "transcript.text.done", "text": "open it"},
        ],
        ONE,
    ),
    "whisper realtime": (
        [
            {"type": "conversation.item.input_audio_transcription.delta", "delta": "op"},
            {"type": "conversation.item.input_audio_transcription.completed", "transcript": "open it"},
        ],
        [("talk", "open it", None, None, "")],
    ),
    "whisper live": (
        [
            {"uid": "c", "segments": [{"start": "1.0", "end": "2.0", "text": text, "completed": done}]}
            for text, done in [("op", False), ("open it", True), ("open it", True)]
        ],
        ONE,
    ),
    "google with speakers": (
        [
            {
                "results": [
                    {"alternatives": [{"transcript": "open it", "words": google_words()}]},
                    {
                        "alternatives": [
                            {
                                "transcript": " no",
                                "words": google_words(speakerTag=1) + google_words(of=NO, speakerTag=2),
                            }
                        ]
                    },
                ]
            }
        ],
        TURNS,
    ),
    "google with ends alone": (
        [{"results": [{"alternatives": [{"transcript": "open it"}], "resultEndTime": {"seconds": "2"}}]}],
        [("talk", "open it", 0, 2.0, "")],
    ),
    "watson stream": (
        [
            {"state": "listening"},
            {"result_index": 0, "results": [{"final": False, "alternatives": [{"transcript": "oh "}]}]},
            {
                "result_index": 0,
                "results": [
                    {
                        "final": True,
                        "alternatives": [{"transcript": "open %HESITATION it ", "timestamps": WORDS}],
                    }
                ],
            },
            {
                "result_index": 1,
                "results": [{"final": True, "alternatives": [{"transcript": "no ", "timestamps": NO}]}],
            },
            {"speaker_labels": [{"from": 1.0, "speaker": 1}, {"from": 3.0, "speaker": 2}]},
        ],
        TURNS,
    ),
    "aws channels with alternatives": (
        [
            {
                "results": {
                    "transcripts": [],
                    "channel_labels": AWS_CHANNELS,
                    "segments": [
                        {
                            "start_time": "1.5",
                            "end_time": "2.5",
                            "alternatives": [{"transcript": "no", "items": aws_items(of=OVERLAPPING_NO)}],
                        },
                        {
                            "start_time": "1.0",
                            "end_time": "2.0",
                            "alternatives": [{"transcript": "open it", "items": aws_items()}],
                        },
                    ],
                }
            }
        ],
        SIDES,
    ),
    "aws audio segments": (
        [
            {
                "results": {
                    "transcripts": [{"transcript": "open it no"}],
                    "audio_segments": [
                        {
                            "transcript": "open it",
                            "start_time": "1.0",
                            "end_time": "2.0",
                            "channel_label": "ch_0",
                        },
                        {"transcript": "no", "start_time": "1.5", "end_time": "2.5", "channel_label": "ch_1"},
                    ],
                }
            }
        ],
        SIDES,
    ),
    "aws call analytics": (
        [
            {
                "JobStatus": "COMPLETED",
                "Transcript": [
                    {
                        "ParticipantRole": "CUSTOMER",
                        "Content": "I am [PII]",
                        "BeginOffsetMillis": 1500,
                        "EndOffsetMillis": 2500,
                    },
                    {
                        "ParticipantRole": "AGENT",
                        "Content": "open it",
                        "BeginOffsetMillis": 1000,
                        "EndOffsetMillis": 2000,
                    },
                ],
            }
        ],
        [("talk-A", "open it", 1.0, 2.0, "AGENT"), ("talk-B", "I am [PII]", 1.5, 2.5, "CUSTOMER")],
    ),
    "azure fast": (
        [
            {
                "combinedPhrases": [{"text": "open it no"}],
                "phrases": [
                    {
                        "speaker": 1,
                        "offsetMilliseconds": 1000,
                        "durationMilliseconds": 1000,
                        "text": "open it",
                    },
                    {"speaker": 2, "offsetMilliseconds": 3000, "durationMilliseconds": 1000, "text": "no"},
                ],
            }
        ],
        TURNS,
    ),
    "azure batch v2": (
        [
            {
                "AudioFileResults": [
                    {
                        "SegmentResults": [
                            {
                                "RecognitionStatus": "Success",
                                "Offset": 10**7,
                                "Duration": 10**7,
                                "NBest": [{"Lexical": "open it"}],
                            }
                        ]
                    }
                ]
            }
        ],
        ONE,
    ),
    "deepgram": (
        [
            {
                "results": {
                    "channels": [
                        {"alternatives": [{"transcript": "open it", "words": words("word", "start", "end")}]}
                    ]
                }
            }
        ],
        ONE,
    ),
    "deepgram flux": (
        [
            {
                "type": "TurnInfo",
                "event": event,
                "transcript": text,
                "audio_window_start": 1,
                "audio_window_end": 2,
            }
            for event, text in [("EagerEndOfTurn", "open"), ("TurnResumed", "open"), ("EndOfTurn", "open it")]
        ],
        ONE,
    ),
    "assemblyai channels": (
        [
            {
                "status": "completed",
                "confidence": 0.9,
                "text": "open no it",
                "utterances": [
                    {"channel": "1", "start": 1000, "end": 2000, "text": "open it", "confidence": 0.9},
                    {"channel": "2", "start": 1500, "end": 2500, "text": "no", "confidence": 0.9},
                ],
            }
        ],
        SIDES,
    ),
    "assemblyai stream": (
        [
            {
                "type": "Turn",
                "turn_order": 0,
                "end_of_turn": ends,
                "transcript": text,
                "words": words("text", "start", "end", unit=milliseconds),
            }
            for ends, text in [(False, "op"), (True, "open i"), (True, "open it")]
        ],
        ONE,
    ),
    "speechmatics": (
        [
            {
                "format": "2.9",
                "results": [
                    *speechmatics_words("1"),
                    {
                        "type": "punctuation",
                        "attaches_to": "previous",
                        "is_eos": True,
                        "alternatives": [{"content": "."}],
                    },
                    *speechmatics_words("2", of=NO),
                ],
            }
        ],
        [("talk#1", "open it.", 1.0, 2.0, "1"), TURNS[1]],
    ),
    "speechmatics stream with channels": (
        [
            {"message": "AddPartialTranscript", "results": speechmatics_words("UU", "left")},
            {"message": "AddTranscript", "results": speechmatics_words("UU", "right", of=OVERLAPPING_NO)},
            {"message": "AddTranscript", "results": speechmatics_words("UU", "left")},
        ],
        SIDES,
    ),
    "rev": (
        [
            {
                "monologues": [
                    {"speaker": 1, "elements": words("value", "ts", "end_ts", type="text")},
                    {
                        "speaker": 2,
                        "elements": [
                            {"type": "unknown", "value": "<inaudible>"},
                            {"type": "punct", "value": " "},
                            *words("value", "ts", "end_ts", of=NO, type="text"),
                        ],
                    },
                ]
            }
        ],
        TURNS,
    ),
    "rev stream": (
        [
            {"type": kind, "elements": words("value", "ts", "end_ts", type="text")}
            for kind in ("partial", "final")
        ],
        ONE,
    ),
    "elevenlabs": (
        [
            SCRIBE
            | {
                "text": "open it (door) no",
                "words": [
                    *scribe_words(speaker_id="1"),
                    SPACE,
                    {"text": "(door)", "type": "audio_event"},
                    SPACE,
                    *scribe_words(of=NO, speaker_id="2"),
                ],
            }
        ],
        TURNS,
    ),
    "elevenlabs channels": (
        [
            {
                "transcripts": [
                    SCRIBE | {"channel_index": 0, "text": "open it", "words": scribe_words()},
                    SCRIBE | {"channel_index": 1, "text": "no", "words": scribe_words(of=OVERLAPPING_NO)},
                ]
            }
        ],
        SIDES,
    ),
    "elevenlabs stream": (
        [
            {"message_type": "partial_transcript", "text": "op"},
            {"message_type": "committed_transcript", "text": "open it"},
            {
                "message_type": "committed_transcript_with_timestamps",
                "text": "open it",
                "words": scribe_words(),
            },
        ],
        ONE,
    ),
}
