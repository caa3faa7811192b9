"""What the sockets of every port share: admission, deadlines and the output budget."""
