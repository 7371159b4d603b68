"""The GameShark Pro and Action Replay 3.x for the PlayStation, on a parallel port."""
