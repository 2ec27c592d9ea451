// Where the views that only read meet the controls that change something.

export const VIEWS = [];
export const loadSession = async () => {};
export const mayCorrect = () => false;
export const stopActions = () => null;
export const undoAction = () => null;
