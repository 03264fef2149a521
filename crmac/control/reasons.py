"""The reasons for a silence, in words. `crmac status` shows them without loading the controller."""

REASONS = {
    "listening": "it is still listening",
    "planning": "it is waiting for its first policy",
    "no data": "there is nothing to send",
    "rest": "it rests, to see what the primary delivers alone",
    "no feedback": "the primary is not heard",
    "promise": "the promise allows no harm",
    "debt": "it has done all the harm that is allowed for now",
    "delay": "the primary's packets wait as long as is allowed",
    "policy": "the policy finds no slot worth its harm",
}
